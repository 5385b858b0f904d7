function [P, N] = edm_sbgt(D, d)
    % EDM_SBGT  Small blocks with Gale transforms.
    %   [P, N] = EDM_SBGT(D, d) recovers the centred n x d configuration behind D, an EDM of
    %   embedding dimension d with at most one wrong entry. Column j of the Gale matrix N is the
    %   Gale vector of points j to j + d + 1. P is empty when those points are not in general
    %   position, or when the blocks hold more than one error.
    %
    %   See also EDM_CORRECT, EDM_GALE_MATRIX.

    tol = tolerances(D);
    n = size(D, 1);
    blocks = arrayfun(@(j) j:j + d + 1, 1:n - d - 1, 'UniformOutput', false);

    P = [];
    N = zeros(n, numel(blocks));
    [D, good] = repair_blocks(D, blocks, d, tol);
    if ~good || isempty(blocks)
        return
    end
    for j = 1:numel(blocks)
        I = blocks{j};
        N(I, j) = edm_gale_matrix(D(I, I), d);
        if gram_rank(D(I, I), tol) < d || min(abs(N(I, j))) <= tol.gale
            return
        end
    end
    P = configuration_on_face(centred_complement(N), D, blocks{1});
end
