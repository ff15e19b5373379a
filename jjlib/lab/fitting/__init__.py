"""One least-squares routine over interchangeable models. `request.fit` is the way in."""
