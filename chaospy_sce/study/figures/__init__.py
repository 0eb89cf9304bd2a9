"""The figures that `chaospy_sce.plot` offers. Matplotlib is imported when one is drawn."""
