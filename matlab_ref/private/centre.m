function X = centre(X)
    % J X, with J = I - e e' / n.

    X = X - sum(X, 1) / size(X, 1);
end
