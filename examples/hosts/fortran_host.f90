! A Fortran host: a one-dimensional Stokes-like system, given element by element with 1-based
! indices, and solved with a monitor.
module progress
  use, intrinsic :: iso_c_binding
  implicit none
contains
  integer(c_int) function show_step(context, step, relative_residual) bind(c)
    type(c_ptr), value :: context
    integer(c_int64_t), value :: step
    real(c_double), value :: relative_residual
    if (.not. c_associated(context)) print '(a, i0, a, es8.1)', 'step ', step, ': ', relative_residual
    show_step = 0
  end function
end module

program fortran_host
  use splitprec
  use progress
  implicit none
  integer(c_int64_t), parameter :: cells = 100, n = cells + 1, three = 3
  ! Two velocities and the pressure between them, column by column.
  real(c_double), parameter :: element(9) = [2, -1, 1, -2, 3, -1, 1, -1, 0]
  type(c_ptr) :: system, prec, krylov
  real(c_double) :: exact(n + cells), b(n + cells), x(n + cells)
  character(:), allocatable :: method
  integer(c_int32_t) :: e, unknowns(3)

  call check(sp_system_create(system))
  call check(sp_system_begin_elements(system, SP_BLOCK_K, n + cells, n + cells))
  do e = 1, int(cells)
    unknowns = [e, e + 1, int(n) + e]
    call check(sp_system_add_element(system, SP_BLOCK_K, three, unknowns, three, unknowns, &
                                     element, SP_FLAG_ONE_BASED + SP_FLAG_TRANSPOSE))
  end do
  call check(sp_system_set_field_sizes(system, 2_c_int64_t, [n, cells]))
  call check(sp_system_assemble(system))

  exact = [(sin(real(e, c_double)), e = 1, size(exact))]
  call check(sp_system_multiply(system, exact, b, 0))

  call check(sp_prec_create(system, "auto", prec))
  call check(sp_prec_setup(prec))
  call check(sp_krylov_create(system, prec, "gmres rtol=1e-12", krylov))
  call check(sp_krylov_set_monitor(krylov, c_funloc(show_step), c_null_ptr))
  call check(sp_krylov_solve(krylov, b, x))
  call check(sp_prec_get_text(prec, "method", method))
  print '(3a, es8.1)', 'solved by ', method, ' with the error ', maxval(abs(x - exact))
  deallocate (method)

  call sp_krylov_destroy(krylov)
  call sp_prec_destroy(prec)
  call sp_system_destroy(system)
  if (maxval(abs(x - exact)) > 1d-7) error stop 1

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= SP_STATUS_OK) then
      print '(a)', sp_status_message()
      error stop 1
    end if
  end subroutine

end program
