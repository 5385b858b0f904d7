function [low, high] = edm_yielding_interval(D, i, j)
    % EDM_YIELDING_INTERVAL  How far one entry of an EDM can move.
    %   [low, high] = EDM_YIELDING_INTERVAL(D, i, j) bounds the epsilon for which D + epsilon E_ij
    %   is an EDM, of any embedding dimension. Both are 0, up to rounding, for an unyielding entry.

    D = checked_matrix(D);
    n = size(D, 1);
    if ~(is_count(i) && is_count(j) && i ~= j && max(i, j) <= n)
        error('edm:input', 'i and j must be two different whole numbers from 1 to %d.', n);
    end
    edm_embedding_dimension(D);
    values = values_that_fit(D, n, i, j, tolerances(D));
    low = min(values(1) - D(i, j), 0);
    high = max(values(2) - D(i, j), 0);
end
