function r = edm_correct(D, d, method)
    % EDM_CORRECT  Find and restore the wrong entry of a Euclidean distance matrix.
    %   r = EDM_CORRECT(D, d, method) takes the symmetric matrix D of exact squared distances
    %   between points in at most d dimensions. The method is 'biev', 'mbfv' (the default), 'sbgt'
    %   or 'hard'. The first three hand over to 'hard' when the points are not in general position.
    %
    %   r.status      'clean', 'corrected', 'ambiguous' (several repairs fit), 'inconsistent' (none
    %                 does) or 'unverifiable' (at most d + 1 points)
    %   r.i, r.j      the wrong entry, i < j; empty unless the status is 'corrected'
    %   r.observed    its value in D
    %   r.corrected   its true value
    %   r.candidates  when ambiguous, a row [i, j, observed, low, high] for each repair
    %   r.unchecked   a row [i, j] for each entry that could change without contradicting the rest
    %   r.points      n x d, centred; NaN when ambiguous or inconsistent
    %   r.method      the method that gave the answer
    %   r.message     the verdict, for a person
    %
    %   Several errors are found only when all but one lie outside the method's blocks; r.i, r.j,
    %   r.observed and r.corrected are then columns. Errors below 1e-9 of the largest entry pass.
    %
    %   Example:
    %     D = edm_random_problem(50, 3);
    %     r = edm_correct(D, 3, 'mbfv');
    %     D(r.i, r.j) = r.corrected;
    %     D(r.j, r.i) = r.corrected;
    %
    %   See also EDM_BIEV, EDM_MBFV, EDM_SBGT, EDM_HARD.

    narginchk(2, 3);
    if nargin < 3
        method = 'mbfv';
    end
    D = checked_matrix(D);
    n = size(D, 1);
    if ~is_count(d) || d > n
        error('edm:input', 'd must be a whole number from 1 to %d.', n);
    end
    d = double(d);
    solvers = struct('biev', @edm_biev, 'mbfv', @edm_mbfv, 'sbgt', @edm_sbgt, 'hard', @(~, ~) []);
    if ~(ischar(method) && isrow(method) && isfield(solvers, method))
        error('edm:input', 'The method must be ''biev'', ''mbfv'', ''sbgt'' or ''hard''.');
    end

    tol = tolerances(D);
    solve = solvers.(method);
    [P, errors] = checked_points(D, solve(D, d), tol);

    % One repair is a better explanation than several, so the complete search has the last word.
    candidates = zeros(0, 5);
    if isempty(P) || size(errors, 1) > 1
        [P_hard, repairs] = edm_hard(D, d);
        if isempty(P) || ~isempty(P_hard)
            method = 'hard';
            P = P_hard;
            errors = repairs(:, 1:4);
            if size(repairs, 1) > 1 || any(repairs(:, 4) < repairs(:, 5))
                [P, errors, candidates] = deal([], zeros(0, 4), repairs);
            end
        end
    end
    r = verdict(P, errors, candidates, [n, d], method, tol);
end
