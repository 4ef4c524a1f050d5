"""The launcher, sign-in, privacy, visitors and memory: all use of Streamlit's internals."""
