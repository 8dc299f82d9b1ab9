"""The only code that knows Redis: keys, scripts, connections and the embedded server."""
