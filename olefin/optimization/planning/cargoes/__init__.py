"""Feed choice: what each offered cargo is worth."""
