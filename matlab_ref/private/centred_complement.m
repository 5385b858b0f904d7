function Y = centred_complement(X)
    % An orthonormal basis of null([X'; e']), where [X, e] has full column rank.

    [Q, ~] = qr([X, ones(size(X, 1), 1)]);
    Y = Q(:, size(X, 2) + 2:end);
end
