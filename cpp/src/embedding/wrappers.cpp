// Arm means for C and C++ programs: their arrays answer the engine's passes.

#include <utility>

#include "adjust/adjusted_means.hpp"
#include "adjust/aipw.hpp"
#include "endpoints/trial_rows.hpp"
#include "inference/wald.hpp"
#include "robincar/arm_means.hpp"
#include "rows/checks.hpp"

namespace robincar {
namespace detail {

// The columns of a model's terms: the intercept, the numbers, and then each factor's levels.
class TermColumns {
 public:
  TermColumns(const TrialRows& trial, const std::vector<ModelTerm>& terms) {
    layout = {{0}, {true}, 0};
    std::vector<std::size_t> first_column(terms.size()), factors;
    for (std::size_t t = 0; t < terms.size(); ++t) {
      if (trial.is_factor(terms[t].covariate)) {
        factors.push_back(t);
        continue;
      }
      first_column[t] = layout.by_arm.size();
      layout.by_arm.push_back(terms[t].by_arm);
      numbers_.push_back(terms[t].covariate);
    }
    layout.first_level = layout.by_arm.size();
    const auto size_of = [&](std::size_t t) {
      return trial.shape.covariate_levels[terms[t].covariate];
    };
    if (!factors.empty()) {
      // Only the last factor can be absorbed.
      const auto smaller = [&](std::size_t s, std::size_t t) { return size_of(s) < size_of(t); };
      std::iter_swap(std::max_element(factors.begin(), factors.end(), smaller), factors.end() - 1);
      absorb_last_ = size_of(factors.back()) > absorb_above;
    }
    for (const std::size_t t : factors) {
      first_column[t] = layout.by_arm.size();
      layout.by_arm.resize(first_column[t] + size_of(t), terms[t].by_arm);
      factors_.push_back(terms[t].covariate);
    }
    for (std::size_t j = 0; j < layout.by_arm.size(); ++j) {
      layout.traded_with_levels.push_back(j == 0 ? !factors.empty() : j >= layout.first_level);
    }
    for (std::size_t t = 0; t < terms.size(); ++t) {
      const auto& levels = trial.levels[terms[t].covariate];
      if (levels.empty()) layout.order.push_back(first_column[t]);
      for (std::size_t level = 1; level < levels.size(); ++level)
        layout.order.push_back(first_column[t] + levels[level]);
    }
    const std::size_t absorbed = absorb_last_ ? size_of(factors.back()) : 0;
    require(layout.by_arm.size() - absorbed <= 5000,
            "the model has more than 5,000 columns besides its largest factor's");
  }

  ModelRows rows(const TrialRows& trial, const Part& part) const {
    ModelRows model{part.count,  trial.shape.arms, part.outcome, part.arm,
                    part.offset, {Regressor()},    {},           absorb_last_};
    for (const std::size_t c : numbers_) {
      require(!part.covariates[c].empty(), "a covariate's numbers are a null pointer");
      const Summary& summary = trial.numbers[c];
      model.dense.push_back(
          {part.covariates[c], summary.sum / static_cast<double>(summary.finite)});
    }
    for (const std::size_t c : factors_)
      model.blocks.push_back({part.covariates[c], trial.shape.covariate_levels[c], {}});
    return model;
  }

  Layout layout;

 private:
  std::vector<std::size_t> numbers_, factors_;
  bool absorb_last_ = false;
};

// Makes a part's features whenever a pass needs them.
struct Predictor {
  struct Fitted {
    TermColumns columns;
    FittedGlm glm;
  };

  CellTable answer_part(const TablePass& pass, const Part& part) const {
    static constexpr double zero = 0;
    const TrialRows& rows = trial.rows();
    std::vector<Column> features(pass.arms, Column(&zero, 0));
    Vector predictions, leverage;
    for (std::size_t a = 0; a < given.size(); ++a) features[a] = part.covariates[given[a]];
    if (fitted) {
      const ModelRows model = fitted->columns.rows(rows, part);
      predictions.resize(pass.arms * part.count);
      predict(model, fitted->glm.fit, predictions.data(), rows.execution);
      for (std::size_t a = 0; a < pass.arms; ++a) features[a] = &predictions[a * part.count];
      if (pass.inflation) {
        leverage.resize(part.count);
        glm_leverage(model, fitted->glm, leverage.data(), rows.execution);
      }
    }
    std::vector<Vector> expanded;
    if (pass.inputs > pass.arms) rows.expand(part, covariates, expanded);
    for (const Column& column : columns_of(expanded)) features.push_back(column);
    return answer(pass, {part.count, part.outcome, features, part.arm, part.stratum.data()},
                  leverage.empty() ? Column() : Column(leverage.data()), rows.execution);
  }

  CellTable operator()(const TablePass& pass) const {
    return trial.rows().reduce([&](const Part& part) { return answer_part(pass, part); });
  }

  Adjustment adjustment(const WorkingModel& model) const {
    const TrialRows& rows = trial.rows();
    return {model, shared((*this)({rows.strata(), rows.shape.arms, rows.shape.arms}))};
  }

  TrialData trial;
  // At most one of these two; with neither, every prediction is zero.
  std::shared_ptr<const Fitted> fitted = {};
  std::vector<std::size_t> given = {};
  // Those that calibrations added.
  std::vector<std::size_t> covariates = {};
};

struct MeansState {
  Predictor predictor;
  Analysis analysis;
  std::vector<Warning> warnings;
};

namespace {

ArmMeans means_of(const Predictor& predictor, const Analysis& analysis,
                  std::vector<Warning> warnings) {
  for (const Warning& found : analysis.warnings) {
    const auto same = [&](const Warning& earlier) { return earlier.code == found.code; };
    if (std::none_of(warnings.begin(), warnings.end(), same)) warnings.push_back(found);
  }
  return ArmMeans(std::make_shared<const MeansState>(MeansState{predictor, analysis, warnings}));
}

Plan plan_of(const TrialData& trial, Variance form) {
  return {trial.rows().shape.scheme, form, trial.rows().strata_levels};
}

}  // namespace
}  // namespace detail

using namespace detail;

ArmMeans unadjusted_means(const TrialData& trial, Variance form) {
  const Predictor zeros{trial};
  const Adjustment adjustment = zeros.adjustment(sample_means(trial.rows().shape.arms));
  return means_of(zeros, analyse(adjustment, plan_of(trial, form), zeros), {});
}

ArmMeans aipw_means(const TrialData& trial, const std::vector<std::size_t>& predictions,
                    Variance form) {
  require(predictions.size() == trial.rows().shape.arms, "AIPW needs one prediction for each arm");
  for (const std::size_t c : predictions)
    require(!trial.rows().is_factor(c), "predictions must be numbers");
  const Predictor given{trial, {}, predictions};
  return means_of(given, analyse(given.adjustment({}), plan_of(trial, form), given), {});
}

ArmMeans glm_means(const TrialData& trial, const GlmModel& model, Variance form) {
  const TrialRows& rows = trial.rows();
  const TermColumns columns(rows, model.terms);
  const ModelSource source = [&](const ModelPass& pass) {
    bool answered = false;
    return rows.reduce([&](const Part& part) {
      if (std::exchange(answered, true) && pass.kind == ModelPass::Kind::pilot) return ModelSums();
      return answer(pass, columns.rows(rows, part), rows.execution);
    });
  };
  const Link link = model.link.value_or(links_of(model.distribution)[0]);
  FittedGlm found = fit_glm(
      source, problem_of(columns.layout, model.distribution, link, model.theta, rows.outcome),
      rows.execution);
  const auto fitted =
      std::make_shared<Predictor::Fitted>(Predictor::Fitted{columns, std::move(found)});
  const Predictor predictor{trial, fitted};
  FittedGlm& glm = fitted->glm;
  const Adjustment adjustment = predictor.adjustment(working_model_of(glm, rows.has_offset));
  if (is_conditional(form) || needs_leverage(*adjustment.table, glm.rank, form))
    weigh_fit(source, glm);
  const Plan plan = plan_of(trial, form);
  const Analysis analysis =
      is_conditional(form)
          ? analyse_conditionally(adjustment, plan,
                                  conditional_covariance(source, glm, form, rows.execution))
          : analyse(adjustment, plan, predictor);
  return means_of(predictor, analysis, glm.warnings);
}

const Estimate& ArmMeans::estimate() const { return state_->analysis.means; }

Variance ArmMeans::variance() const { return state_->analysis.variance; }

double ArmMeans::residual_df() const { return detail::residual_df(state_->analysis); }

const std::vector<Warning>& ArmMeans::warnings() const { return state_->warnings; }

ArmMeans ArmMeans::calibrated(Calibration kind, const std::vector<std::size_t>& covariates) const {
  Predictor predictor = state_->predictor;
  predictor.covariates.insert(predictor.covariates.end(), covariates.begin(), covariates.end());
  const std::size_t added = predictor.trial.rows().width_of(covariates);
  const Analysis& before = state_->analysis;
  return means_of(predictor, detail::calibrated(before, kind, added, before.plan, predictor),
                  warnings());
}

Effects ArmMeans::contrast(Contrast kind, const std::vector<Comparison>& comparisons) const {
  const Vector constants = constant_outcomes(state_->analysis.adjustment.table->without_strata());
  Effects effects = compare_means(estimate(), constants, kind, comparisons);
  effects.warnings = warnings();
  return effects;
}

Effects ArmMeans::contrast(Contrast kind, std::size_t reference) const {
  return contrast(kind, against(reference, estimate().value.size()));
}

}  // namespace robincar
