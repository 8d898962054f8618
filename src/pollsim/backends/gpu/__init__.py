"""The back end that runs the general kernel on a GPU, as many short independent runs."""
