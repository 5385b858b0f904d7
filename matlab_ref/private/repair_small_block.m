function D = repair_small_block(D, I, d, tol)
    % Case 3: restores the wrong entry of the small bad block I, or leaves D as it is.
    %
    % Entry (i, j) is the wrong one when other points I0 make a good block with i and with j, but a
    % bad one with both. The paper tests d + 1 points, but a simplex stays a simplex when one edge
    % changes a little, so I0 alone has at least d + 1 here. It comes from outside I where it can.

    outside = setdiff(1:size(D, 1), I);
    count = max(d + 1, min(numel(outside), 2 * d + 2));
    pairs = nchoosek(I, 2);
    for p = 1:size(pairs, 1)
        i = pairs(p, 1);
        j = pairs(p, 2);
        others = [outside, I(I ~= i & I ~= j)];
        I0 = others(1:min(count, end));
        bad = @(more) is_bad_block(D([I0, more], [I0, more]), d, tol);
        if bad([i, j]) && ~bad(i) && ~bad(j)
            P = complete_by_exposing(D, [I0, i], [I0, j], d, tol);
            if ~isempty(P)
                J = union(I0, [i, j]);
                D(i, j) = sum((P(J == i, :) - P(J == j, :)).^2);
                D(j, i) = D(i, j);
            end
            return
        end
    end
end
