"""The way through chaospy: the array type, the wrapped names, and the registered rule."""
