const NAME = 'tokenwright_request_duration_seconds';
const BOUNDS = [0.0005, 0.001, 0.005, 0.025, 0.1, 0.3, 1, 5, Infinity];

interface Series {
  sum: number;
  counts: number[];
}

/** A Prometheus histogram in plain arrays: prom-client's joins its labels into a key at every observation. */
export class Latency {
  readonly #routes = new Map<string, Map<number, Series>>();

  observe(route: string, status: number, seconds: number): void {
    let statuses = this.#routes.get(route);
    if (!statuses) this.#routes.set(route, (statuses = new Map<number, Series>()));
    let series = statuses.get(status);
    if (!series) statuses.set(status, (series = { sum: 0, counts: BOUNDS.map(() => 0) }));
    series.sum += seconds;
    series.counts[BOUNDS.findIndex((bound) => seconds <= bound)]!++;
  }

  text(): string {
    const lines = [
      `# HELP ${NAME} From a request's headers until its answer is ready.`,
      `# TYPE ${NAME} histogram`,
    ];
    for (const [route, statuses] of this.#routes) {
      for (const [status, { sum, counts }] of statuses) {
        const labels = `route="${route}",status="${status}"`;
        let total = 0;
        BOUNDS.forEach((bound, index) =>
          lines.push(
            `${NAME}_bucket{le="${bound === Infinity ? '+Inf' : bound}",${labels}} ${(total += counts[index]!)}`,
          ),
        );
        lines.push(`${NAME}_sum{${labels}} ${sum}`, `${NAME}_count{${labels}} ${total}`);
      }
    }
    return `${lines.join('\n')}\n`;
  }
}
