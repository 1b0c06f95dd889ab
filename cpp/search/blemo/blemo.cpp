#include "search/blemo/blemo.hpp"

#include "bilevel/stored_solutions.hpp"
#include "core/parallel.hpp"
#include "search/blemo/leader_equalities.hpp"

namespace blemo {
namespace {

std::size_t parts_of(std::size_t count, std::size_t most) { return (count + most - 1) / most; }

// As few as keep all threads equally busy, so that the lanes are as full as can be.
std::size_t count_groups(const Evaluator& problem, const BlemoSettings& settings, int threads) {
  if (!problem.concurrent()) return 1;
  const std::size_t subpopulations = settings.upper_size / settings.lower_size;
  const auto side_by_side = static_cast<std::size_t>(threads);
  const std::size_t groups =
      side_by_side * parts_of(subpopulations, side_by_side * LaneRanker::kLanes);
  return LaneRanker::suits(problem.shape(kLower).objectives, 2 * settings.lower_size,
                           subpopulations / groups)
             ? groups
             : subpopulations;
}

}  // namespace

Blemo::Worker::Worker(const Evaluator& problem, const BlemoSettings& settings)
    : followers(problem, settings.variation, settings.lower_size),
      xu_variation(problem.shape(kUpper).space, settings.variation, 1),
      xu(problem.shape(kUpper).variables()),
      elite_columns(settings.lower_size) {}

Blemo::Blemo(Evaluator& problem, RunSettings run, const BlemoSettings& settings)
    : Method(problem, std::move(run)),
      settings_(settings),
      cost_of_equalities_(cost_of_leader_equalities(problem.shape(kUpper))),
      combined_(problem, 2 * settings.upper_size),
      next_(problem, 2 * settings.upper_size),
      combined_rank_(2 * settings.upper_size),
      combined_crowding_(2 * settings.upper_size),
      champions_(2 * settings.upper_size / settings.lower_size),
      workers_(settings.upper_size / settings.lower_size, Worker(problem, settings)),
      batches_(workers_.size()),
      groups_(count_groups(problem, settings, run_.threads)),
      ranker_(2 * settings.upper_size),
      archive_(layout_.solution.size, layout_.upper_objectives, settings.archive_size),
      record_(layout_.solution.size) {
  assert(settings.lower_size >= 2 && settings.upper_size % settings.lower_size == 0);
  if (LaneRanker::suits(layout_.lower_objectives.size, 2 * settings.lower_size,
                        workers_.size() / groups_))
    lane_rankers_.assign(groups_, LaneRanker(2 * settings.lower_size, settings.lower_size));
  leaders_.reserve(settings.upper_size);
  archive_.reserve();
  trail_.reserve(settings.archive_size);
  history_.reserve(std::min<std::size_t>(settings.upper_generations + 1, 100000));
}

// Each search of a subpopulation counts as one response.
Status Blemo::step() {
  if (generations() > settings_.upper_generations) return Status::kCompleted;
  const bool is_first = generations() == 0;
  const auto size = static_cast<std::int64_t>(settings_.upper_size);
  const auto subpopulations = static_cast<std::int64_t>(workers_.size());
  const std::int64_t rounds = is_first ? 1 : 2;
  const auto batches =
      static_cast<std::int64_t>(is_first ? 1 : 2 * settings_.lower_generations + 1);
  const Status status =
      afford({rounds * size + cost_of_equalities_ * subpopulations,
              batches * size * static_cast<std::int64_t>(problem_.calls_per_point(kLower)),
              rounds * subpopulations});
  if (status != Status::kRunning) return status;
  if (is_first) {
    start();
  } else {
    advance();
  }
  return status;
}

Status Blemo::afford(const Counts& cost) const {
  const Counts left = budget_.remaining();
  for (const Resource resource : kResources) {
    if (left[resource] < cost[resource]) return cap_of(resource);
  }
  return Status::kRunning;
}

void Blemo::start() {
  const std::size_t affordable = static_cast<std::size_t>(budget_.remaining()[kLower]) /
                                     (settings_.upper_size * problem_.calls_per_point(kLower)) -
                                 1;
  search_and_evaluate({&Blemo::sample_subpopulation, true,
                       std::min(settings_.lower_generations, affordable), &next_, 0});
  adopt_next_population();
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
    const ConstRow start(layout_, run_.initial[index * run_.initial.size() / starts]);
    assign(worker.xu, start.xu());
    worker.followers.search.population().variables.write_column(0, start.xl());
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
  combined_.upper.variables.read_column(first, worker.xu);
  worker.followers.search.population().copy_members(combined_.lower, first, 0, size);
  const std::size_t count =
      find_elites(combined_rank_.data(), first, size, worker.elite_columns.data());
  worker.elites = {combined_.lower.variables.from(0), {worker.elite_columns.data(), count}};
}

void Blemo::search_and_evaluate(const Round& round) {
  const Counts before = budget_.spent();
  parallel_for(groups_, run_.threads, [&](std::size_t number) { run_group(round, number); });
  ledger_.enter(Purpose::kSearch, budget_.spent() - before);
}

// Takes some subpopulations through a round in lock-step, so that they share batches and lanes.
void Blemo::run_group(const Round& round, std::size_t number) {
  const std::size_t first = number * workers_.size() / groups_;
  const std::size_t count = (number + 1) * workers_.size() / groups_ - first;
  const std::span<Worker> group(&workers_[first], count);
  const std::span<Batch> batches(&batches_[first], count);
  problem_.count(kResponses, count);
  const Random streams = Random(run_.seed).fork(2 * generations() + round.members_are_new);
  for (std::size_t i = 0; i < count; ++i) {
    group[i].random = streams.fork(first + i);
    (this->*round.prepare)(group[i], first + i);
  }
  if (round.members_are_new && cost_of_equalities_ > 0) meet_equalities(group);
  for (std::size_t i = 0; i < count; ++i) {
    group[i].followers.set_xu(group[i].xu);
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
    select_survivors(group, number);
  }

  auto& [upper, lower] = *round.target;
  const std::size_t size = settings_.lower_size;
  const std::size_t start = round.first_column + first * size;
  for (std::size_t i = 0; i < count; ++i) {
    const Subpopulation& followers = group[i].followers;
    copy_block(followers.xu(), upper.variables.from(start + i * size), layout_.xu.size, size);
    lower.copy_members(followers.search.population(), 0, start + i * size, size);
  }
  problem_.evaluate(kUpper, {upper.variables.from(start), lower.variables.from(start),
                             upper.outputs.from(start), count * size});
  upper.assess(start, count * size);
  // What the follower cannot do, the leader cannot have.
  for (std::size_t i = start; i < start + count * size; ++i)
    upper.violation[i] += lower.violation[i];
}

void Blemo::select_survivors(std::span<Worker> group, std::size_t number) {
  if (lane_rankers_.empty()) {
    for (Worker& worker : group) worker.followers.search.select_survivors();
    return;
  }
  std::array<Nsga2*, LaneRanker::kLanes> searches{};
  for (std::size_t calls = parts_of(group.size(), searches.size()); calls > 0; --calls) {
    const std::size_t count = group.size() / calls;
    for (std::size_t i = 0; i < count; ++i) searches[i] = &group[i].followers.search;
    Nsga2::select_survivors(std::span(searches).first(count), lane_rankers_[number]);
    group = group.subspan(count);
  }
}

void Blemo::meet_equalities(std::span<Worker> group) {
  Dispatcher dispatcher(problem_);
  std::vector<Job> jobs;
  Tasks repairs;
  jobs.reserve(group.size());
  for (Worker& worker : group) {
    Vector xl(problem_.shape(kLower).variables());
    if (worker.elites.columns.empty()) {
      worker.followers.search.population().variables.read_column(0, xl);
    } else {
      const Index elite = worker.elites.columns[worker.random.below(worker.elites.columns.size())];
      combined_.lower.variables.read_column(elite, xl);
    }
    jobs.emplace_back(dispatcher, Random(worker.random.bits()), Counts{cost_of_equalities_, 0, 0});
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
    combined_.read_solution(member, record_);
    archive_.insert(record_);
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
struct StoredMember {
  explicit StoredMember(const Layout& layout)
      : first(layout.solution.end()), fields(solution_fields(layout)) {
    fields.push_back({"upper_violation", {upper_violation, 1}, kNotNegative});
    fields.push_back({"lower_violation", {lower_violation, 1}, kNotNegative});
    fields.push_back({"lower_rank", {lower_rank, 1}, {0, 1e9}});
    fields.push_back({"lower_crowding", {lower_crowding, 1}, kNotNegative});
  }

  std::size_t first;
  std::size_t upper_violation = first;
  std::size_t lower_violation = first + 1;
  std::size_t lower_rank = first + 2;
  std::size_t lower_crowding = first + 3;
  std::size_t width = first + 4;
  Fields fields;
};

}  // namespace

void Blemo::save_state(const SnapshotWriter& file) const {
  const auto& [upper, lower] = combined_;
  const StoredMember stored(layout_);
  Table members(stored.width);
  members.resize(generations() > 0 ? settings_.upper_size : 0);
  for (std::size_t i = 0; i < members.size(); ++i) {
    combined_.read_solution(i, members[i]);
    members[i][stored.upper_violation] = upper.violation[i];
    members[i][stored.lower_violation] = lower.violation[i];
    members[i][stored.lower_rank] = lower.rank[i];
    members[i][stored.lower_crowding] = lower.crowding[i];
  }
  file.section("population").table(members, stored.fields);
  file.section("archive").table(archive_.records(), solution_fields(layout_));
  visit_least_violation(least_violation_, file.section("learnt"));
}

void Blemo::load_state(const SnapshotReader& file) {
  auto& [upper, lower] = combined_;
  const StoredMember stored(layout_);
  Table members(stored.width);
  read_solutions(file.section("population"), problem_, stored.fields, members);
  file.require(members.size() == (generations() > 0 ? settings_.upper_size : 0), "population.xu");
  for (std::size_t i = 0; i < members.size(); ++i) {
    combined_.write_solution(i, members[i]);
    upper.violation[i] = members[i][stored.upper_violation];
    lower.violation[i] = members[i][stored.lower_violation];
    lower.rank[i] = static_cast<Index>(members[i][stored.lower_rank]);
    lower.crowding[i] = members[i][stored.lower_crowding];
  }
  list_leaders();
  visit_least_violation(least_violation_, file.section("learnt"));
  Table archived(layout_.solution.size);
  read_solutions(file.section("archive"), problem_, solution_fields(layout_), archived);
  for (std::size_t i = 0; i < archived.size(); ++i) archive_.insert(archived[i]);
}

}  // namespace blemo
