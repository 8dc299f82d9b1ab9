"""`allotter demo`: a throwaway service with an example's traffic."""
