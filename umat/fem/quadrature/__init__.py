"""The material at the quadrature points of a mesh. The plugin and the element share it."""
