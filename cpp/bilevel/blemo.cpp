#include "bilevel/blemo.hpp"

#include "bilevel/leader_equalities.hpp"
#include "core/parallel.hpp"

namespace blemo {

Blemo::Worker::Worker(const Evaluator& problem, const BlemoSettings& settings)
    : followers(problem, settings.variation, settings.lower_size),
      xu_variation(problem.shape(kUpper).space, settings.variation, 1),
      xu(problem.shape(kUpper).variables()),
      elite_columns(settings.lower_size) {}

Blemo::Blemo(Evaluator& problem, RunSettings run, const BlemoSettings& settings)
    : Solver(problem, std::move(run)),
      settings_(settings),
      cost_of_equalities_(cost_of_leader_equalities(problem.shape(kUpper))),
      combined_(problem, 2 * settings.upper_size),
      next_(problem, 2 * settings.upper_size),
      combined_rank_(2 * settings.upper_size),
      combined_crowding_(2 * settings.upper_size),
      champions_(2 * settings.upper_size / settings.lower_size),
      workers_(settings.upper_size / settings.lower_size, Worker(problem, settings)),
      batches_(workers_.size()),
      ranker_(2 * settings.upper_size),
      archive_(layout_.end, layout_.upper, layout_.upper_objectives(), settings.archive_size),
      record_(layout_.end) {
  leaders_.reserve(settings.upper_size);
  archive_.reserve();
  history_.reserve(std::min<std::size_t>(settings.upper_generations + 1, 100000));
}

Status Blemo::step() {
  if (generations() == 0) return start();
  if (generations() > settings_.upper_generations) return Status::kCompleted;
  const auto size = static_cast<std::int64_t>(settings_.upper_size);
  const auto searches = static_cast<std::int64_t>(2 * settings_.lower_generations + 1);
  if (remaining()[kUpper] < 2 * size + cost_of_new_xus()) return Status::kUpperCap;
  if (remaining()[kLower] < searches * size) return Status::kLowerCap;
  advance();
  return Status::kRunning;
}

std::int64_t Blemo::cost_of_new_xus() const {
  return cost_of_equalities_ * static_cast<std::int64_t>(workers_.size());
}

Status Blemo::start() {
  const auto size = static_cast<std::int64_t>(settings_.upper_size);
  if (remaining()[kUpper] < size + cost_of_new_xus()) return Status::kUpperCap;
  if (remaining()[kLower] < size) return Status::kLowerCap;
  const auto affordable = static_cast<std::size_t>(remaining()[kLower] / size - 1);
  search_and_evaluate({&Blemo::sample_subpopulation, true,
                       std::min(settings_.lower_generations, affordable), &next_, 0});
  adopt_next_population();
  return Status::kRunning;
}

void Blemo::advance() {
  const std::size_t size = settings_.upper_size;
  const std::size_t searches = settings_.lower_generations;

  // Steps 1 and 2: breed subpopulations, and let each search the lower level.
  search_and_evaluate({&Blemo::breed_subpopulation, true, searches, &combined_, size});
  // Step 3: rank parents and children together.
  ranker_.select(combined_.upper.scores(2 * size), 2 * size, combined_rank_.data(),
                 combined_crowding_.data());
  // Step 4: choose half of the subpopulations.
  order_subpopulations(combined_rank_.data(), combined_crowding_.data(),
                       combined_.lower.rank.data(), settings_.lower_size, champions_);
  // Step 5: let the chosen search the lower level again.
  search_and_evaluate({&Blemo::copy_chosen_subpopulation, false, searches, &next_, 0});
  // Step 6: they are the next population.
  adopt_next_population();
}

void Blemo::sample_subpopulation(Worker& worker, std::size_t index) {
  const Space& space = problem_.shape(kUpper).space;
  for (std::size_t v = 0; v < space.size(); ++v)
    worker.xu[v] = space.at(v, worker.random.uniform());
  worker.followers.search.sample_members(worker.random);
  worker.elites = {};
  const std::size_t starts = std::min(run_.initial.size(), workers_.size());
  if (index < starts) {
    const double* start = run_.initial[index * run_.initial.size() / starts];
    std::copy_n(start, space.size(), worker.xu.begin());
    worker.followers.search.population().variables.write_column(0, start + layout_.xl);
  }
}

void Blemo::breed_subpopulation(Worker& worker, std::size_t /*index*/) {
  const Population& upper = combined_.upper;
  const Rows<const double> xl = combined_.lower.variables.from(0);
  // A child that repeats a parent's xu would spend a whole search on nothing new.
  for (int attempt = 0; attempt < 20; ++attempt) {
    breed_xu(worker);
    if (!is_in_population(worker.xu)) break;
  }
  worker.followers.search.breed_members(xl, upper.rank.data(), upper.crowding.data(),
                                        settings_.upper_size, worker.random);
  worker.elites = {xl, leaders_};
}

void Blemo::breed_xu(Worker& worker) const {
  const Population& upper = combined_.upper;
  const Rows<const double> xu = upper.variables.from(0);
  std::array<Index, 2> parents{};
  hold_tournaments(upper.rank.data(), upper.crowding.data(), settings_.upper_size, parents.data(),
                   parents.size(), worker.random);
  // The parents come in random order, so the first child is a random one of the two.
  const Rows<double> child{worker.xu.data(), 1};
  worker.xu_variation.cross({xu, parents.data()}, {xu, &parents[1]}, child, worker.random);
  worker.xu_variation.mutate(child, worker.random);
}

bool Blemo::is_in_population(const Vector& xu) const {
  for (std::size_t member = 0; member < settings_.upper_size; member += settings_.lower_size) {
    std::size_t v = 0;
    while (v < xu.size() && combined_.upper.variables[v][member] == xu[v]) ++v;
    if (v == xu.size()) return true;
  }
  return false;
}

void Blemo::copy_chosen_subpopulation(Worker& worker, std::size_t index) {
  const std::size_t size = settings_.lower_size;
  const std::size_t first = champions_[index] / size * size;
  combined_.upper.variables.read_column(first, worker.xu.data());
  worker.followers.search.population().copy_members(combined_.lower, first, 0, size);
  const std::size_t count =
      find_elites(combined_rank_.data(), first, size, worker.elite_columns.data());
  worker.elites = {combined_.lower.variables.from(0), {worker.elite_columns.data(), count}};
}

void Blemo::search_and_evaluate(const Round& round) {
  if (problem_.concurrent()) {
    parallel_for(workers_.size(), run_.threads, [&](std::size_t i) { run_group(round, i, 1); });
  } else {
    run_group(round, 0, workers_.size());
  }
}

// Takes some subpopulations through a round in lock-step, so that they share their batches.
void Blemo::run_group(const Round& round, std::size_t first, std::size_t count) {
  const std::span<Worker> group(&workers_[first], count);
  const std::span<Batch> batches(&batches_[first], count);
  const Random streams = Random(run_.seed).fork(2 * generations() + round.members_are_new);
  for (std::size_t i = 0; i < count; ++i) {
    group[i].random = streams.fork(first + i);
    (this->*round.prepare)(group[i], first + i);
  }
  if (round.members_are_new && cost_of_equalities_ > 0) meet_equalities(group);
  for (std::size_t i = 0; i < count; ++i) {
    group[i].followers.set_xu(group[i].xu.data());
    batches[i] = group[i].followers.members();
  }
  if (round.members_are_new) {
    problem_.evaluate(kLower, batches);
    for (Worker& worker : group) worker.followers.search.rank_members();
  }

  for (std::size_t i = 0; i < count; ++i) batches[i] = group[i].followers.children();
  for (std::size_t generation = 0; generation < round.generations; ++generation) {
    for (Worker& worker : group)
      worker.followers.search.breed_children(worker.elites, worker.random);
    problem_.evaluate(kLower, batches);
    for (Worker& worker : group) worker.followers.search.select_survivors();
  }

  auto& [upper, lower] = *round.target;
  const std::size_t size = settings_.lower_size;
  const std::size_t start = round.first_column + first * size;
  for (std::size_t i = 0; i < count; ++i) {
    const Subpopulation& followers = group[i].followers;
    copy_block(followers.xu(), upper.variables.from(start + i * size), layout_.xl, size);
    lower.copy_members(followers.search.population(), 0, start + i * size, size);
  }
  problem_.evaluate(kUpper, {upper.variables.from(start), lower.variables.from(start),
                             upper.outputs.from(start), count * size});
  upper.assess(start, count * size);
  // What the follower cannot do, the leader cannot have.
  for (std::size_t i = start; i < start + count * size; ++i)
    upper.violation[i] += lower.violation[i];
}

void Blemo::meet_equalities(std::span<Worker> group) {
  Dispatcher dispatcher(problem_);
  std::vector<Job> jobs;
  std::vector<Task<>> repairs;
  jobs.reserve(group.size());
  for (Worker& worker : group) {
    Vector xl(problem_.shape(kLower).variables());
    if (worker.elites.columns.empty()) {
      worker.followers.search.population().variables.read_column(0, xl.data());
    } else {
      const Index elite = worker.elites.columns[worker.random.below(worker.elites.columns.size())];
      combined_.lower.variables.read_column(elite, xl.data());
    }
    jobs.emplace_back(dispatcher, Random(worker.random.bits()), Counts{cost_of_equalities_, 0});
    repairs.push_back(meet_leader_equalities(jobs.back(), worker.xu, std::move(xl)));
  }
  dispatcher.drain();
  for (Task<>& repair : repairs) repair.result();
}

void Blemo::adopt_next_population() {
  std::swap(combined_, next_);
  auto& [upper, lower] = combined_;
  const std::size_t size = settings_.upper_size;
  list_leaders();
  // Members that the follower rejects may hold the first upper rank, so all others are offered.
  for (Index member = 0; member < size; ++member) {
    if (lower.rank[member] != 0 || upper.violation[member] > 0) continue;
    combined_.read_solution(member, record_.data());
    archive_.insert(record_.data());
    archive_.thin_if_overfull();
  }
  for (std::size_t member = 0; member < size && archive_.empty(); ++member) {
    least_violation_[kLower] = std::min(least_violation_[kLower], lower.violation[member]);
    if (lower.violation[member] <= 0 && lower.rank[member] == 0) {
      least_violation_[kUpper] = std::min(least_violation_[kUpper], upper.violation[member]);
    }
  }
  record_generation(archive_, upper.scores(size));
}

void Blemo::list_leaders() {
  Population& upper = combined_.upper;
  const std::size_t size = settings_.upper_size;
  ranker_.select(upper.scores(size), size, upper.rank.data(), upper.crowding.data());
  leaders_.clear();
  for (Index member = 0; member < size; ++member) {
    if (upper.rank[member] == 0) leaders_.push_back(member);
  }
}

namespace {
// What a snapshot keeps of each member after its solution. Upper ranks are worked out again.
enum MemberColumn : std::uint8_t {
  kUpperViolation,
  kLowerViolation,
  kLowerRank,
  kLowerCrowding,
  kMemberColumns
};
}  // namespace

void Blemo::save_state(Snapshot& snapshot) const {
  const auto& [upper, lower] = combined_;
  Table members(layout_.end + kMemberColumns);
  members.resize(generations() > 0 ? settings_.upper_size : 0);
  for (std::size_t i = 0; i < members.size(); ++i) {
    combined_.read_solution(i, members[i]);
    double* standing = members[i] + layout_.end;
    standing[kUpperViolation] = upper.violation[i];
    standing[kLowerViolation] = lower.violation[i];
    standing[kLowerRank] = lower.rank[i];
    standing[kLowerCrowding] = lower.crowding[i];
  }
  snapshot["population"] = members.values();
  snapshot["archive"] = archive_.records().values();
}

void Blemo::load_state(const SnapshotReader& reader) {
  auto& [upper, lower] = combined_;
  const Table members = reader.solutions("population", problem_, layout_.end + kMemberColumns);
  SnapshotReader::require(members.size() == (generations() > 0 ? settings_.upper_size : 0),
                          "population");
  for (std::size_t i = 0; i < members.size(); ++i) {
    const double* standing = members[i] + layout_.end;
    SnapshotReader::require(
        *std::min_element(standing, standing + kMemberColumns) >= 0 && standing[kLowerRank] <= 1e9,
        "population");
    combined_.write_solution(i, members[i]);
    upper.violation[i] = standing[kUpperViolation];
    lower.violation[i] = standing[kLowerViolation];
    lower.rank[i] = static_cast<Index>(standing[kLowerRank]);
    lower.crowding[i] = standing[kLowerCrowding];
  }
  list_leaders();
  least_violation_ = reader.least_violation();
  const Table archived = reader.solutions("archive", problem_, layout_.end);
  for (std::size_t i = 0; i < archived.size(); ++i) archive_.insert(archived[i]);
}

}  // namespace blemo
