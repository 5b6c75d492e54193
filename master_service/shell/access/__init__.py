"""Who may call: the tokens and certificates in force, and the interceptor that holds every call to them."""
