"""The record of what was released, the state that holds it, and checks of both."""
