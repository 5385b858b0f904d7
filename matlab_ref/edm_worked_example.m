function [D, d] = edm_worked_example(name)
    % EDM_WORKED_EXAMPLE  The paper's two 6 x 6 examples, and their embedding dimensions.
    %   [D, d] = EDM_WORKED_EXAMPLE('gale') is the EDM of the Gale example, without errors.
    %   [D, d] = EDM_WORKED_EXAMPLE('hard') is the corrupted matrix that has six repairs.

    switch name
        case 'gale'
            d = 2;
            D = [0, 2, 5, 9, 5, 2
                 2, 0, 1, 5, 5, 4
                 5, 1, 0, 2, 4, 5
                 9, 5, 2, 0, 2, 5
                 5, 5, 4, 2, 0, 1
                 2, 4, 5, 5, 1, 0];
        case 'hard'
            d = 3;
            D = [0, 4, 16, 8, 6, 14
                 4, 0, 4, 4, 6, 6
                 16, 4, 0, 8, 14, 6
                 8, 4, 8, 0, 18, 14
                 6, 6, 14, 18, 0, 20
                 14, 6, 6, 14, 20, 0];
        otherwise
            error('edm:input', 'The example must be ''gale'' or ''hard''.');
    end
end
