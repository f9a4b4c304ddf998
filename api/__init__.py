"""What `import tabua` offers. The commands are a thin layer over it."""
