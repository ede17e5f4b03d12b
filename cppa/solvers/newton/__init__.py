"""cppa's own solver: an interior-point Newton method, and its linear algebra."""
