#include "solver.hpp"

#include "../checks.hpp"
#include "../dense.hpp"

namespace robincar::detail {

// The parameters of some arms. X'WX is [C B'; B D] with D diagonal, so the absorbed parameters are
// eliminated first and only the Schur complement of C is factorized.
class Solver::System {
 public:
  // A column's coefficient in the arms from `first` to before `end`.
  struct Parameter {
    std::size_t column, first, end;
  };

  System(const NormalEquations& equations, const std::vector<Parameter>& parameters,
         std::size_t first_arm, double tolerance, const Execution& execution)
      : head_columns_(equations.head), first_arm_(first_arm), columns_(equations.columns) {
    const auto entry = [&](const Parameter& p, const Parameter& q) {
      double sum = 0;
      for (std::size_t a = std::max(p.first, q.first); a < std::min(p.end, q.end); ++a) {
        sum += equations.at(a, p.column, q.column);
      }
      return sum;
    };
    for (const Parameter& p : parameters) {
      if (entry(p, p) > 0) (p.column < head_columns_ ? head_ : tail_).push_back(p);
    }
    const Index heads = signed_size(head_.size()), tails = signed_size(tail_.size());
    factor_ = Dense::Zero(heads, heads);
    cross_.resize(tails, heads);
    tail_root_.resize(tails);
    for (Index i = 0; i < heads; ++i) {
      for (Index j = 0; j <= i; ++j) factor_(i, j) = entry(head(i), head(j));
    }
    for (Index t = 0; t < tails; ++t) {
      tail_root_[t] = std::sqrt(entry(tail(t), tail(t)));
      for (Index j = 0; j < heads; ++j) cross_(t, j) = entry(tail(t), head(j)) / tail_root_[t];
    }
    const Eigen::VectorXd floor = tolerance * factor_.diagonal();
    if (heads > 0 && tails > 0) {
      factor_.selfadjointView<Eigen::Lower>().rankUpdate(cross_.transpose(), -1);
    }
    factorize(floor, execution);
    index_parameters();
  }

  std::size_t rank() const { return tail_.size() + static_cast<std::size_t>(kept_.sum()); }

  void mark_kept(Matrix& kept) const {
    scatter(head_, kept_, kept);
    scatter(tail_, Eigen::VectorXd::Ones(tail_root_.size()), kept);
  }

  void solve(const Matrix& right, Matrix& solution) const {
    const Eigen::VectorXd absorbed = collect(tail_, right).cwiseQuotient(tail_root_);
    Eigen::VectorXd rest = forward(collect(head_, right) - cross_.transpose() * absorbed);
    for (Index i = rest.size(); i-- > 0;) {
      rest[i] /= factor_(i, i);
      rest.head(i) -= rest[i] * factor_.row(i).head(i).transpose();
    }
    scatter(head_, rest, solution);
    scatter(tail_, (absorbed - cross_ * rest).cwiseQuotient(tail_root_), solution);
  }

  double inverse_form(std::size_t arm, const std::vector<Entry>& row) const {
    Eigen::VectorXd rest = Eigen::VectorXd::Zero(factor_.rows());
    double absorbed = 0;
    for (const auto& [column, value] : row) {
      const std::size_t slot = (arm - first_arm_) * columns_ + column;
      if (slot >= position_.size() || position_[slot] < 0) continue;
      const Index i = position_[slot];
      if (column < head_columns_) {
        rest[i] += value;
      } else {
        absorbed = value / tail_root_[i];
        rest -= absorbed * cross_.row(i).transpose();
      }
    }
    return absorbed * absorbed + forward(rest).squaredNorm();
  }

 private:
  const Parameter& head(Index i) const { return head_[static_cast<std::size_t>(i)]; }
  const Parameter& tail(Index i) const { return tail_[static_cast<std::size_t>(i)]; }

  // Cholesky without pivoting, so that of two aliased columns the later one goes.
  void factorize(const Eigen::VectorXd& floor, const Execution& execution) {
    const Index size = factor_.rows();
    kept_ = Eigen::VectorXd::Ones(size);
    for (Index j = 0; j < size; ++j) {
      auto column = factor_.col(j).tail(size - j);
      column -= factor_.bottomLeftCorner(size - j, j) * factor_.row(j).head(j).transpose();
      if (column[0] > floor[j]) {
        column /= std::sqrt(column[0]);
      } else {
        kept_[j] = 0;
        column.setZero();
        factor_.row(j).setZero();
        factor_(j, j) = 1;
      }
      if (execution.poll && j % 64 == 63) execution.poll();
    }
  }

  void index_parameters() {
    for (const auto* group : {&head_, &tail_}) {
      for (std::size_t i = 0; i < group->size(); ++i) {
        const Parameter& p = (*group)[i];
        position_.resize(std::max(position_.size(), (p.end - first_arm_) * columns_), -1);
        for (std::size_t a = p.first; a < p.end; ++a) {
          position_[(a - first_arm_) * columns_ + p.column] = signed_size(i);
        }
      }
    }
  }

  Eigen::VectorXd forward(Eigen::VectorXd x) const {
    for (Index i = 0; i < x.size(); ++i) {
      x[i] = kept_[i] * (x[i] - factor_.row(i).head(i).dot(x.head(i))) / factor_(i, i);
    }
    return x;
  }

  static Eigen::VectorXd collect(const std::vector<Parameter>& parameters, const Matrix& sums) {
    Eigen::VectorXd values = Eigen::VectorXd::Zero(signed_size(parameters.size()));
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      const Parameter& p = parameters[i];
      for (std::size_t a = p.first; a < p.end; ++a) values[signed_size(i)] += sums(a, p.column);
    }
    return values;
  }

  static void scatter(const std::vector<Parameter>& parameters, const Eigen::VectorXd& values,
                      Matrix& out) {
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      const Parameter& p = parameters[i];
      for (std::size_t a = p.first; a < p.end; ++a) out(a, p.column) = values[signed_size(i)];
    }
  }

  std::size_t head_columns_, first_arm_, columns_;
  std::vector<Parameter> head_, tail_;
  std::vector<Index> position_;
  Dense factor_;
  // B and D, divided by and reduced to the square root of D.
  Dense cross_;
  Eigen::VectorXd tail_root_;
  Eigen::VectorXd kept_;
};

Solver::Solver(const NormalEquations& equations, const Layout& layout, const Matrix& allowed,
               double tolerance, const Execution& execution)
    : kept_(equations.arms, equations.columns) {
  require(layout.by_arm.size() == equations.columns &&
              (allowed.size() == 0 ||
               (allowed.rows() == kept_.rows() && allowed.cols() == kept_.cols())),
          "the layout does not fit the model");
  bool apart = true;
  for (const std::size_t column : layout.order) {
    require(column < equations.columns, "the layout does not fit the model");
    apart = apart && layout.by_arm[column];
  }
  std::vector<std::vector<System::Parameter>> groups(apart ? equations.arms : 1);
  for (const std::size_t column : layout.order) {
    const std::size_t step = layout.by_arm[column] ? 1 : equations.arms;
    for (std::size_t a = 0; a < equations.arms; a += step) {
      if (allowed.size() > 0 && allowed(a, column) == 0) continue;
      groups[apart ? a : 0].push_back({column, a, a + step});
    }
  }
  for (const auto& parameters : groups) {
    systems_.emplace_back(equations, parameters, apart ? systems_.size() : 0, tolerance, execution);
    systems_.back().mark_kept(kept_);
  }
}

Solver::Solver(Solver&&) noexcept = default;
Solver::~Solver() = default;

std::size_t Solver::rank() const {
  std::size_t total = 0;
  for (const System& system : systems_) total += system.rank();
  return total;
}

Matrix Solver::solve(const Matrix& right) const {
  require(right.rows() == kept_.rows() && right.cols() == kept_.cols(),
          "the sums do not fit the model");
  Matrix solution(right.rows(), right.cols());
  for (const System& system : systems_) system.solve(right, solution);
  return solution;
}

double Solver::inverse_form(std::size_t arm, const std::vector<Entry>& row) const {
  return systems_[systems_.size() == 1 ? 0 : arm].inverse_form(arm, row);
}

}  // namespace robincar::detail
