function yes = is_count(x)
    % Whether x is one positive whole number.

    yes = isnumeric(x) && isreal(x) && isscalar(x) && isfinite(x) && x >= 1 && x == fix(x);
end
