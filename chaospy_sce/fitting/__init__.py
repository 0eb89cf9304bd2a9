"""From runs to models: quadrature, regression and adaptive selection."""
