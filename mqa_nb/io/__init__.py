"""Files in, explained plans out."""
