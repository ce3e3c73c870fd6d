"""Rebuilds the weights of the default joint method: python -m training"""
