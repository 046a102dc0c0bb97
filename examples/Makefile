# Builds the examples against an installed splitprec, which pkg-config has to find.
# `make` needs a C compiler alone. `make hosts` also needs gfortran, Eigen and PETSc.

CFLAGS ?= -O2
CXXFLAGS ?= -O1
ifeq ($(origin FC),default)
FC = gfortran
endif
CPPFLAGS += $(shell pkg-config --cflags splitprec)
LDLIBS += $(shell pkg-config --libs splitprec) -lm
LDFLAGS += -Wl,-rpath,$(shell pkg-config --variable=libdir splitprec)
PROBLEMS = $(patsubst %.c,%.o,$(wildcard problems/*.c))

all: minimal own_loop navier-stokes
hosts: hosts/fortran_host hosts/eigen_bicgstab hosts/petsc_host
.PHONY: all hosts

own_loop: own_loop.o $(PROBLEMS)

navier-stokes: navier_stokes/main.o navier_stokes/streamlines.o $(PROBLEMS)
	$(CC) $(LDFLAGS) $^ $(LDLIBS) -o $@

hosts/fortran_host: hosts/fortran_host.f90
	$(FC) $(FFLAGS) $(shell pkg-config --variable=fortran_module splitprec) $< $(LDFLAGS) $(LDLIBS) -o $@

hosts/eigen_bicgstab: hosts/eigen_bicgstab.cpp
	$(CXX) -std=c++17 $(CXXFLAGS) $(CPPFLAGS) $(patsubst -I%,-isystem %,$(shell pkg-config --cflags eigen3)) $< $(LDFLAGS) $(LDLIBS) -o $@

hosts/petsc_host: hosts/petsc_host.c
	mpicc $(CFLAGS) $(shell pkg-config --cflags PETSc) $< $(shell pkg-config --libs PETSc) -o $@
