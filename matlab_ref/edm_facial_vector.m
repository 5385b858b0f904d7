function [V, W] = edm_facial_vector(D, d)
    % EDM_FACIAL_VECTOR  A centred facial vector of an EDM of embedding dimension d.
    %   [V, W] = EDM_FACIAL_VECTOR(D, d) gives an orthonormal n x d basis V of the range of the
    %   centred Gram matrix G, so that face(G) = V S+ V', and a configuration W with G = W W'.
    %
    %   See also EDM_EXPOSING_VECTOR, EDM_INTERSECT_FACES.

    [Q, Lambda] = eig(edm_K_pinv(D));
    [lambda, order] = sort(diag(Lambda), 'descend');
    V = Q(:, order(1:d));
    W = V * diag(sqrt(max(lambda(1:d), 0)));
end
