function [D, truth] = edm_random_problem(n, d)
    % EDM_RANDOM_PROBLEM  An EDM of n normal points in d dimensions, with one wrong entry.
    %   [D, truth] = EDM_RANDOM_PROBLEM(n, d) adds truth.alpha to entry (truth.i, truth.j) of
    %   truth.D, the EDM of truth.points. Call RNG first to repeat a problem.
    %
    %   See also EDM_HARD_PROBLEM.

    if ~(is_count(n) && is_count(d) && n >= 2)
        error('edm:input', 'n and d must be whole numbers with n >= 2 and d >= 1.');
    end
    [D, truth] = planted_problem(randn(n, d));
end
