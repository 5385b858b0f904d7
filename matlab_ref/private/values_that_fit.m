function values = values_that_fit(D, d, i, j, tol)
    % The values of entry (i, j) that make D an EDM of embedding dimension at most d, as rows
    % [low, high]: none, one value, a mirror pair, or an interval.
    %
    % The other points fix how far i and j lie from their affine hull, and above which places.
    % Only the angle between the two perpendiculars is open. It is free when the hull leaves two
    % dimensions, and 0 or pi when it leaves one.

    values = zeros(0, 2);
    rest = 1:size(D, 1);
    rest([i, j]) = [];
    [P, base, height, noise] = points_on_block(D, rest, d, tol);
    spare = d - (numel(base) - 1);
    height(rest) = 0;
    height(height <= noise | spare == 0) = 0;

    recovered = edm_K(P * P') + height + height';
    residual = D - recovered;
    residual([i, j], [i, j]) = 0;
    if max(abs(residual(:))) > tol.entry
        return
    end

    swing = 2 * sqrt(height(i)) * sqrt(height(j));
    values = max(recovered(i, j) + [-swing, swing], 0);
    if spare == 1 && swing > 0
        values = [values', values'];
    end
end
