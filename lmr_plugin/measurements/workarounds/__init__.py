"""Where OpenDP's ways do not suit a ladder. Each file says how, and a test holds each way."""
