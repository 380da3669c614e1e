"""How to talk to each program or kernel interface. These know nothing of components."""
