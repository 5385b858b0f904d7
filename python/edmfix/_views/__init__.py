"""From findings to what a person sees: the report, the plot and the page."""
