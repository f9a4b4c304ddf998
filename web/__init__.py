"""The staff's web application. It turns requests into calls of the API, and has no rules of publishing of its own."""
