function [i, j, value] = worst_entry(D, P)
    % The entry of D that the points P fit worst, and the value that they give it.

    recovered = edm_K(P * P');
    [~, worst] = max(abs(D(:) - recovered(:)));
    [i, j] = ind2sub(size(D), worst);
    value = recovered(worst);
end
