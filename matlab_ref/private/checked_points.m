function [P, errors] = checked_points(D, P, tol)
    % Holds every entry against the points P. Each row of errors is [i, j, observed, corrected].
    % P comes back empty when it does not settle the matter.

    errors = zeros(0, 4);
    if isempty(P)
        return
    end
    n = size(D, 1);
    recovered = edm_K(P * P');
    residual = abs(D - recovered);
    wrong = residual > tol.entry;
    [j, i] = find(tril(wrong, -1));
    cells = sub2ind([n, n], i, j);
    errors = [i, j, D(cells), recovered(cells)];

    % A residual near the tolerance may be digits that the chain of blocks lost.
    settled = all(residual(:) < tol.entry / tol.margin | residual(:) > tol.entry * tol.margin);
    if isscalar(i)
        % No other repair fits if the other points span d dimensions even without any one of them,
        % that is, if none of them has a zero Gale transform.
        [gale_products, dimension] = gale_projector(P(setdiff(1:n, [i, j]), :), tol);
        settled = settled && dimension == size(P, 2) && min(diag(gale_products)) > tol.gale;
    else
        % Most of each point's entries must vouch for it.
        settled = settled && 2 * max(sum(wrong)) < n - 1;
    end
    if ~settled
        P = [];
    end
end
