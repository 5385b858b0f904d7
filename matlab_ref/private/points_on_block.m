function [P, base, height, noise] = points_on_block(D, allowed, d, tol)
    % Joins every point to one block, base, of at most d + 1 affinely independent allowed points.
    %
    % A point has a zero Gale transform in a block exactly when it lies off the affine hull of the
    % others, and the paper collects such points. Here the one farthest from the hull joins first,
    % which keeps the block well conditioned.
    %
    % P is the centred n x d projection of the points on the hull of base. Point i lies at squared
    % distance height(i) from it, give or take noise(i) for rounding.

    n = size(D, 1);
    base = allowed(1);
    while true
        % The Gale vector of [base, i] is [weights(i, :), -1] when height(i) is 0.
        origin = base(1);
        edges = base(2:end);
        G = (D(:, origin) + D(origin, edges) - D(:, edges)) / 2;
        along = G / G(edges, :);
        weights = [1 - sum(along, 2), along];
        height = D(:, origin) - sum(along .* G, 2);
        noise = tol.rounding * sum(abs(weights), 2).^2;

        height(base) = 0;
        [farthest, k] = max(height(allowed) .* (height(allowed) > noise(allowed)));
        if numel(base) > d || farthest <= 0
            break
        end
        base(end + 1) = allowed(k); %#ok<AGROW>
    end

    % The Gale vectors are orthogonal to the columns of weights, which therefore span [V, e].
    [~, W] = edm_facial_vector(D(base, base), numel(edges));
    P = zeros(n, d);
    P(:, 1:numel(edges)) = centre(weights * W);
end
