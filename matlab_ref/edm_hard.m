function [P, repairs] = edm_hard(D, d)
    % EDM_HARD  The Gale method for points that need not be in general position.
    %   [P, repairs] = EDM_HARD(D, d) finds every way to make D an EDM of embedding dimension at
    %   most d by changing one entry. Each row of repairs is [i, j, observed, low, high]: entry
    %   (i, j) may take any value from low to high. P is the centred n x d configuration, after
    %   the first repair if there is one, and empty when no single repair fits.
    %
    %   The method takes one block of affinely independent points and the Gale vector of that
    %   block with each other point. The paper stops at the first repair; this tries every entry
    %   of a bad block, since every repair must change one of them.
    %
    %   See also EDM_CORRECT.

    tol = tolerances(D);
    repairs = zeros(0, 5);
    [P, base] = points_on_block(D, 1:size(D, 1), d, tol);
    [i, j, value] = worst_entry(D, P);
    if abs(value - D(i, j)) <= tol.entry
        return
    end

    pairs = nchoosek(unique([base, i, j]), 2);
    for p = 1:size(pairs, 1)
        i = pairs(p, 1);
        j = pairs(p, 2);
        values = values_that_fit(D, d, i, j, tol);
        repairs = [repairs; repmat([i, j, D(i, j)], size(values, 1), 1), values]; %#ok<AGROW>
    end

    P = [];
    if ~isempty(repairs)
        D(repairs(1, 1), repairs(1, 2)) = repairs(1, 4);
        D(repairs(1, 2), repairs(1, 1)) = repairs(1, 4);
        P = points_on_block(D, 1:size(D, 1), d, tol);
    end
end
