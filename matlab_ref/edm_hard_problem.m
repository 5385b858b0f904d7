function [D, truth] = edm_hard_problem(n, d, m, k)
    % EDM_HARD_PROBLEM  An EDM with one wrong entry whose points are not in general position.
    %   [D, truth] = EDM_HARD_PROBLEM(n, d, m, k) puts m of n points in d dimensions, at random
    %   places in the list, in a flat of dimension k < d. Call RNG first to repeat a problem.
    %
    %   See also EDM_RANDOM_PROBLEM, which describes truth.

    if ~(is_count(n) && is_count(d) && is_count(m) && is_count(k + 1) && n >= max(m, 2) && k < d)
        error('edm:input', 'n, d, m and k must be whole numbers with m <= n and 0 <= k < d.');
    end
    P = randn(n, d);
    P(randperm(n, m), k + 1:d) = 0;
    [rotation, ~] = qr(randn(d));
    [D, truth] = planted_problem(P * rotation);
end
