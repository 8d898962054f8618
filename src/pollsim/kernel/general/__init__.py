"""The general kernel, which defines every part of a model. Start with state.py, then loop.py and visits.py."""
