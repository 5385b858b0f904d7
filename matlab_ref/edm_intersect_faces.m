function U = edm_intersect_faces(U1, U2, k)
    % EDM_INTERSECT_FACES  The facial vector of the union of two overlapping blocks.
    %   U = EDM_INTERSECT_FACES(U1, U2, k) takes the facial vectors of two blocks, each with e in
    %   its range. The last k rows of U1 and the first k rows of U2 belong to the same points, and
    %   must have full column rank. Of the lemma's two formulae, it uses the one that inverts the
    %   better conditioned overlap.
    %
    %   See also EDM_FACIAL_VECTOR, EDM_MBFV.

    overlap1 = U1(end - k + 1:end, :);
    overlap2 = U2(1:k, :);
    if cond(overlap2) <= cond(overlap1)
        U = [U1; U2(k + 1:end, :) * (pinv(overlap2) * overlap1)];
    else
        U = [U1(1:end - k, :) * (pinv(overlap1) * overlap2); U2];
    end
end
