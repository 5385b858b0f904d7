function [Z, dimension] = gale_projector(P, tol)
    % Z = N N' for an orthonormal Gale matrix N of the points P, and the dimension that they span.
    % Z(i, j) is the inner product of the Gale transforms of points i and j.

    n = size(P, 1);
    [V, S] = svd(centre(P), 'econ');
    V = V(:, diag(S).^2 > n * tol.rounding);
    dimension = size(V, 2);
    Z = eye(n) - 1 / n - V * V';
end
