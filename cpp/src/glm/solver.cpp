#include "glm/solver.hpp"

#include "rows/checks.hpp"
#include "rows/dense.hpp"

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
    head_.reserve(parameters.size());
    inverse_pivots_.reserve(parameters.size());
    for (const Parameter& p : parameters) {
      if (entry(p, p) > 0) (p.column < head_columns_ ? head_ : tail_).push_back(p);
    }
    const std::size_t heads = head_.size(), tails = tail_.size();
    cross_ = Matrix(tails, heads);
    for (std::size_t t = 0; t < tails; ++t) {
      tail_root_.push_back(std::sqrt(entry(tail_[t], tail_[t])));
      for (std::size_t j = 0; j < heads; ++j)
        cross_(t, j) = entry(tail_[t], head_[j]) / tail_root_[t];
    }
    factor_ = product(transposed(cross_), cross_);
    for (std::size_t i = 0; i < heads; ++i) {
      for (std::size_t j = 0; j <= i; ++j)
        factor_(i, j) = entry(head_[i], head_[j]) - factor_(i, j);
      factorize_row(i, tolerance * entry(head_[i], head_[i]));
      if (execution.poll && i % 64 == 63) execution.poll();
    }
    index_parameters();
  }

  std::size_t rank() const {
    const auto dropped = std::count(inverse_pivots_.begin(), inverse_pivots_.end(), 0.0);
    return tail_.size() + head_.size() - static_cast<std::size_t>(dropped);
  }

  void mark_kept(Matrix& kept) const {
    Vector of_head(head_.size());
    for (std::size_t i = 0; i < head_.size(); ++i) of_head[i] = inverse_pivots_[i] > 0;
    scatter(head_, of_head, kept);
    scatter(tail_, Vector(tail_.size(), 1), kept);
  }

  void solve(const Matrix& right, Matrix& solution) const {
    Vector absorbed = collect(tail_, right), rest = collect(head_, right);
    for (std::size_t t = 0; t < tail_.size(); ++t) {
      absorbed[t] /= tail_root_[t];
      add_multiple(-absorbed[t], cross_.row(t), rest.size(), rest.data());
    }
    substitute_forward(rest.data(), rest.size());
    for (std::size_t i = rest.size(); i-- > 0;) {
      rest[i] *= inverse_pivots_[i];
      add_multiple(-rest[i], factor_.row(i), i, rest.data());
    }
    for (std::size_t t = 0; t < tail_.size(); ++t) {
      absorbed[t] = (absorbed[t] - dot(cross_.row(t), rest.data(), rest.size())) / tail_root_[t];
    }
    scatter(head_, rest, solution);
    scatter(tail_, absorbed, solution);
  }

  double inverse_form(std::size_t arm, const std::vector<Entry>& row, Vector& rest) const {
    rest.assign(head_.size(), 0);
    double absorbed = 0;
    for (const auto& [column, value] : row) {
      const std::size_t slot = (arm - first_arm_) * columns_ + column;
      if (slot >= position_.size() || position_[slot] == absent) continue;
      const std::size_t i = position_[slot];
      if (column < head_columns_) {
        rest[i] += value;
      } else {
        absorbed = value / tail_root_[i];
        add_multiple(-absorbed, cross_.row(i), rest.size(), rest.data());
      }
    }
    substitute_forward(rest.data(), rest.size());
    return absorbed * absorbed + dot(rest.data(), rest.data(), rest.size());
  }

 private:
  static constexpr std::size_t absent = ~std::size_t{0};

  // Cholesky without pivoting, so that of two aliased columns the later one goes.
  void factorize_row(std::size_t i, double floor) {
    double* row = factor_.row(i);
    substitute_forward(row, i);
    const double pivot = row[i] - dot(row, row, i);
    inverse_pivots_.push_back(pivot > floor ? 1 / std::sqrt(pivot) : 0);
  }

  ROBINCAR_OUTLINE void substitute_forward(double* x, std::size_t size) const {
    vectorized([&] {
      for (std::size_t i = 0; i < size; ++i) {
        x[i] = (x[i] - dot(factor_.row(i), x, i)) * inverse_pivots_[i];
      }
    });
  }

  void index_parameters() {
    for (const auto* group : {&head_, &tail_}) {
      for (std::size_t i = 0; i < group->size(); ++i) {
        const Parameter& p = (*group)[i];
        position_.resize(std::max(position_.size(), (p.end - first_arm_) * columns_), absent);
        for (std::size_t a = p.first; a < p.end; ++a) {
          position_[(a - first_arm_) * columns_ + p.column] = i;
        }
      }
    }
  }

  static Vector collect(const std::vector<Parameter>& parameters, const Matrix& sums) {
    Vector values(parameters.size());
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      const Parameter& p = parameters[i];
      for (std::size_t a = p.first; a < p.end; ++a) values[i] += sums(a, p.column);
    }
    return values;
  }

  static void scatter(const std::vector<Parameter>& parameters, const Vector& values, Matrix& out) {
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      const Parameter& p = parameters[i];
      for (std::size_t a = p.first; a < p.end; ++a) out(a, p.column) = values[i];
    }
  }

  std::size_t head_columns_, first_arm_, columns_;
  std::vector<Parameter> head_, tail_;
  std::vector<std::size_t> position_;
  // The Cholesky factor below its diagonal, and one over that diagonal: 0 for a dropped parameter.
  Matrix factor_;
  Vector inverse_pivots_;
  // B and D, divided by and reduced to the square root of D.
  Matrix cross_;
  Vector tail_root_;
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
  for (auto& group : groups) group.reserve(layout.order.size());
  systems_.reserve(groups.size());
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

double Solver::inverse_form(std::size_t arm, const std::vector<Entry>& row, Vector& scratch) const {
  return systems_[systems_.size() == 1 ? 0 : arm].inverse_form(arm, row, scratch);
}

Matrix Solver::inverse_root(std::size_t arm) const {
  // The form leaves R x in its scratch vector.
  std::vector<Vector> columns(kept_.cols());
  for (std::size_t j = 0; j < columns.size(); ++j) inverse_form(arm, {{j, 1}}, columns[j]);
  return transposed(from_rows(columns, columns[0].size()));
}

}  // namespace robincar::detail
