// splitprec as the preconditioner of Eigen's BiCGSTAB:  eigen_bicgstab FOLDER
// The folder holds A.mtx, B.mtx and rhs.mtx, as `splitprec generate cavity -o FOLDER` writes them.
#include <splitprec.h>

#include <Eigen/Sparse>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <unsupported/Eigen/SparseExtra>
#include <vector>

using Matrix = Eigen::SparseMatrix<double>;

static void check(sp_status status)
{
    if (status != SP_STATUS_OK)
        throw std::runtime_error(sp_status_message());
}

// What Eigen asks of a preconditioner.
class Splitprec
{
  public:
    Splitprec()
    {
        sp_system *system = nullptr;
        sp_prec *prec = nullptr;
        check(sp_system_create(&system));
        system_.reset(system);
        check(sp_prec_create(system, "auto", &prec));
        prec_.reset(prec);
    }

    Splitprec &compute(const Eigen::Ref<const Matrix> &k)
    {
        check(sp_system_set_csc(system_.get(), SP_BLOCK_K, k.rows(), k.cols(), k.outerIndexPtr(),
                                k.innerIndexPtr(), k.valuePtr(), 0));
        check(sp_system_assemble(system_.get()));
        check(sp_prec_setup(prec_.get()));
        return *this;
    }

    Eigen::VectorXd solve(Eigen::VectorXd r) const
    {
        check(sp_prec_apply(prec_.get(), r.data(), r.data()));
        return r;
    }

    static Eigen::ComputationInfo info()
    {
        return Eigen::Success;
    }

  private:
    std::unique_ptr<sp_system, decltype(&sp_system_destroy)> system_{nullptr, sp_system_destroy};
    std::unique_ptr<sp_prec, decltype(&sp_prec_destroy)> prec_{nullptr, sp_prec_destroy};
};

// [A B'; B 0]
static Matrix stack(const Matrix &a, const Matrix &b)
{
    std::vector<Eigen::Triplet<double, Eigen::Index>> entries;
    for (Eigen::Index j = 0; j < a.cols(); j++) {
        for (Matrix::InnerIterator entry(a, j); entry; ++entry)
            entries.emplace_back(entry.row(), j, entry.value());
        for (Matrix::InnerIterator entry(b, j); entry; ++entry) {
            entries.emplace_back(a.rows() + entry.row(), j, entry.value());
            entries.emplace_back(j, a.rows() + entry.row(), entry.value());
        }
    }
    Matrix k(a.rows() + b.rows(), a.rows() + b.rows());
    k.setFromTriplets(entries.begin(), entries.end());
    return k;
}

int main(int argc, char **argv)
try {
    const std::string folder = argc == 2 ? argv[1] : ".";
    Matrix a, b;
    Eigen::VectorXd rhs;
    if (!Eigen::loadMarket(a, folder + "/A.mtx") || !Eigen::loadMarket(b, folder + "/B.mtx") ||
        !Eigen::loadMarketVector(rhs, folder + "/rhs.mtx"))
        throw std::runtime_error("cannot read A.mtx, B.mtx and rhs.mtx in " + folder);
    const Matrix k = stack(a, b);

    Eigen::BiCGSTAB<Matrix, Splitprec> solver(k);
    solver.setTolerance(1e-10);
    const Eigen::VectorXd x = solver.solve(rhs);
    const double residual = (rhs - k * x).norm() / rhs.norm();
    std::cout << solver.iterations() << " steps, residual " << residual << '\n';
    return residual <= 1e-8 ? 0 : 1;
} catch (const std::exception &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
