function P = edm_mbfv(D, d)
    % EDM_MBFV  Multiple blocks with facial vectors.
    %   P = EDM_MBFV(D, d) recovers the centred n x d configuration behind D, an EDM of embedding
    %   dimension d with at most one wrong entry. Blocks have 2 d + 6 points, and each shares d + 3
    %   with the one before. P is empty when an overlap does not span d dimensions, or when the
    %   blocks hold more than one error.
    %
    %   See also EDM_CORRECT, EDM_INTERSECT_FACES.

    tol = tolerances(D);
    n = size(D, 1);
    k = d + 3;
    starts = 1:k:max(n - k, 1);
    blocks = arrayfun(@(s) s:min(s + 2 * k - 1, n), starts, 'UniformOutput', false);

    P = [];
    [D, good] = repair_blocks(D, blocks, d, tol);
    if ~good
        return
    end
    for b = 1:numel(blocks)
        I = blocks{b};
        overlap = I(1:min(k, n));
        if gram_rank(D(overlap, overlap), tol) < d
            return
        end
        U_block = [edm_facial_vector(D(I, I), d), ones(numel(I), 1) / sqrt(numel(I))];
        if b == 1
            U = U_block;
        else
            U = edm_intersect_faces(U, U_block, k);
        end
    end

    % The last column of U is still a multiple of e, so the others give the centred facial vector.
    P = configuration_on_face(centre(U(:, 1:d)), D, blocks{1});
end
