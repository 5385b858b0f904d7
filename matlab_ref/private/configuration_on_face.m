function P = configuration_on_face(V, D, alpha)
    % P = V Q for the centred facial vector V, where Q solves J V(alpha, :) Q = W and W is a
    % configuration of the good block alpha.

    [~, W] = edm_facial_vector(D(alpha, alpha), size(V, 2));
    P = V * (pinv(centre(V(alpha, :))) * W);
end
