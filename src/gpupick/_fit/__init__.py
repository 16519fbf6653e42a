"""Fitting the weights of `auto`. Only `network`, `training` and `adapting` import PyTorch."""
