"""One assessment on its own: the fit, its diagnostics and its posterior."""
