"""What kernels are written with: a SIMD number type, specialisation and a disk cache."""
