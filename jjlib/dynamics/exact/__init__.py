"""The exact junction in real time, with the memory of its leads as damped oscillators."""
