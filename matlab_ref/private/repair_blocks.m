function [D, good] = repair_blocks(D, blocks, d, tol)
    % Restores the wrong entry of the first bad block, and says whether all blocks are then good.

    good = true;
    repaired = false;
    for b = 1:numel(blocks)
        I = blocks{b};
        good = ~is_bad_block(D(I, I), d, tol);
        if ~good && ~repaired
            D = repair_small_block(D, I, d, tol);
            repaired = true;
            good = ~is_bad_block(D(I, I), d, tol);
        end
        if ~good
            return
        end
    end
end
