// The part of the CUDA module that `module.cpp` leaves out, so that the two compile side by side.
#include "kernels/cuda/survey.cu"
