"""The speed of the service over HTTP, beside an empty request and the plain design."""
