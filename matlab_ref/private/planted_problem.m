function [D, truth] = planted_problem(P)
    % The EDM of P with one error at a random place: normal, and larger than 0.01, as in the paper.

    P = centre(P);
    D0 = edm_K(P * P');
    pair = sort(randperm(size(P, 1), 2));
    alpha = 0;
    while abs(alpha) <= 0.01
        alpha = randn();
    end
    D = D0;
    D(pair, pair) = D(pair, pair) + alpha * [0, 1; 1, 0];
    truth = struct('i', pair(1), 'j', pair(2), 'alpha', alpha, 'D', D0, 'points', P);
end
