function P = complete_by_exposing(D, I1, I2, d, tol)
    % Case 2: the configuration of the points union(I1, I2) from the two good blocks alone.
    % P is empty when their overlap does not span d dimensions.

    P = [];
    overlap = intersect(I1, I2);
    if gram_rank(D(overlap, overlap), tol) < d
        return
    end
    I = union(I1, I2);
    n = numel(I);
    [~, at1] = ismember(I1, I);
    [~, at2] = ismember(I2, I);
    Z = zeros(n);
    Z(at1, at1) = edm_exposing_vector(D(I1, I1), d);
    Z(at2, at2) = Z(at2, at2) + edm_exposing_vector(D(I2, I2), d);

    % V spans null([Z, e]').
    [Q, Lambda] = eig((Z + Z') / 2 + 1 / n);
    [~, order] = sort(diag(Lambda));
    P = configuration_on_face(Q(:, order(1:d)), D(I, I), at1);
end
