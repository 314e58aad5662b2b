// The README's analysis, with the file read 500 patients at a time: a logistic model, joint
// calibration and the risk difference. Then the same trial's other endpoints.
// Usage: logistic_cpp example_trial.csv

#include <cstdio>
#include <fstream>
#include <robincar/robincar.hpp>
#include <sstream>
#include <string>

namespace rc = robincar;

// Holds one chunk of the file.
class Reader {
 public:
  Reader(const char* path, bool times) : file_(path), times_(times) {}

  bool read(std::size_t index, rc::PatientColumns& chunk) {
    std::string line;
    if (index == 0) {
      file_.clear();
      std::getline(file_.seekg(0), line);
    }
    std::size_t i = 0;
    for (; i < size && std::getline(file_, line); ++i) {
      std::vector<std::string> cell;
      std::istringstream cells(line);
      for (std::string text; std::getline(cells, text, ',');) cell.push_back(text);
      arm_[i] = cell.at(0) == "drug";
      region_[i] = cell.at(1) == "Americas" ? 0 : cell.at(1) == "Asia" ? 1 : 2;
      insulin_[i] = cell.at(2) == "yes";
      for (std::size_t j = 0; j < 3; ++j) covariates_[j][i] = std::stod(cell.at(3 + j));
      outcome_[i] = std::stod(cell.at(times_ ? 9 : 7));
      rescue_[i] = std::stoi(cell.at(10));
    }
    chunk = {i,
             outcome_,
             arm_,
             {region_, insulin_},
             {covariates_[0], covariates_[1], covariates_[2]},
             rescue_};
    return i > 0;
  }

  rc::TrialData trial() {
    const rc::TrialShape shape{/*arms=*/2, rc::Scheme::permuted_block, {3, 2}, {0, 0, 0}};
    return {shape,
            [this](std::size_t index, rc::PatientColumns& chunk) { return read(index, chunk); }};
  }

 private:
  static constexpr std::size_t size = 500;
  std::ifstream file_;
  bool times_;
  std::int32_t arm_[size], region_[size], insulin_[size], rescue_[size];
  double outcome_[size], covariates_[3][size];
};

void print(const char* name, const rc::Effects& effects) {
  const rc::Inference row = effects.table().at(0);
  std::printf("%s %.15g %.15g %.15g %.15g %.15g\n", name, row.estimate, row.se, row.lower,
              row.upper, row.p_value);
  for (const rc::Warning& warning : effects.warnings)
    std::fprintf(stderr, "%s\n", warning.message.c_str());
}

int main(int count, char** arguments) try {
  constexpr std::size_t age = 0, bmi = 1, hba1c = 2;
  const char* path = count == 2 ? arguments[1] : "example_trial.csv";
  Reader responses(path, /*times=*/false), times(path, /*times=*/true);

  const rc::TrialData trial = responses.trial();
  const rc::GlmModel model{rc::Distribution::binomial, {{age}, {bmi}, {hba1c}}};
  print("logistic", rc::glm_means(trial, model).calibrated(rc::Calibration::joint).contrast());
  const rc::ArmMeans cautious = rc::glm_means(trial, model, rc::Variance::leave_one_out);
  print("leave_one_out", cautious.calibrated(rc::Calibration::joint).contrast());
  print("mantel_haenszel", rc::mantel_haenszel(trial));

  const rc::TrialData follow_up = times.trial();
  print("logrank", rc::logrank(follow_up, {{hba1c}}));
  print("hazard_ratio", rc::hazard_ratio(follow_up, {{hba1c}}));
} catch (const rc::Error& error) {
  std::fprintf(stderr, "robincar: %s\n", error.what());
  return 1;
}
