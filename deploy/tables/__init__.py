"""Tables in and out: what the commands read from users and write for them."""
