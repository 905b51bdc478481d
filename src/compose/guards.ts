import { pluginResult } from '../deadline.js';
import type { Adapter } from '../guards/adapters/adapter.js';
import { guardChecks, providerHashes } from '../guards/guard-checks.js';
import { acceptsBareTokens, type Guard } from '../guards/guard.js';
import { later } from '../guards/login-store.js';
import { readSpec } from '../registry.js';
import type { Token } from '../tokens/compact.js';
import type { Generator } from '../tokens/generator.js';
import type { Provider } from '../users/accounts.js';
import { DEFAULT_PROVIDER } from '../users/user.js';
import type { Check } from '../validation/constraint.js';
import { identifierOf } from '../validation/normal-claims.js';
import type { Target } from '../validation/target.js';
import { type Runtime, tokenLifetime } from './generators.js';
import type { GuardPlan, Plan } from './plan.js';

function userFinder({ config, adapter: { findUser } }: GuardPlan, { directory }: Runtime): Guard['findUser'] {
  const subjectOf = (token: Token): string => identifierOf(token.claims[config.subjectClaim]) ?? '';
  if (!findUser) return (token) => directory.find(config.provider, subjectOf(token));
  return (token) => {
    const subject = subjectOf(token);
    return findUser({ subject, token, stored: async () => directory.find(config.provider, subject) });
  };
}

function unwrapper({ parse }: Adapter, { log }: Runtime): Target['unwrap'] {
  if (!parse) return undefined;
  return async (presented) => {
    try {
      const token = await pluginResult(parse(presented));
      return typeof token === 'string' ? token : undefined;
    } catch {
      // Its message may quote what was presented.
      log.warn("an adapter's parse failed");
      return undefined;
    }
  };
}

export function composeGuard(
  plan: GuardPlan,
  base: { generator: Generator; target: Target },
  { extensions, validators }: Plan,
  runtime: Runtime,
): Guard {
  const { name, config: settings, adapter, fingerprinted } = plan;
  const hooks = [adapter, ...extensions.hooksFor(name)];
  const findUser = userFinder(plan, runtime);
  const pluginChecks = hooks.flatMap(({ validate }, index): Check[] =>
    validate
      ? [
          {
            rule: index === 0 ? readSpec(settings.adapter).name : 'plugin',
            constraint: { check: validate },
            fromPlugin: true,
          },
        ]
      : [],
  );
  const own = [
    ...guardChecks(
      { name, settings, fingerprinted },
      { findUser, fromPlugin: adapter.findUser !== undefined },
    ),
    ...pluginChecks,
    ...settings.validators,
  ];
  const { checks, defaultChecks, verifier } = base.target;
  return {
    name,
    settings,
    generator: base.generator,
    fingerprinted,
    providerHash: providerHashes(settings)?.[0] as string | undefined,
    steps: hooks.flatMap(({ claims }) => claims ?? []),
    findUser,
    target: {
      ...base.target,
      guard: verifier.settings.guards.find((identity) => identity.name === name),
      unwrap: unwrapper(adapter, runtime),
      checks: {
        withDefault: validators.expand([...checks.withDefault, ...own], defaultChecks),
        withoutDefault: validators.expand([...checks.withoutDefault, ...own], defaultChecks),
      },
    },
  };
}

/** Whoever else holds a configured key may have made tokens of any lifetime. Nobody else holds a managed one. */
function foreignTokensUntil(guard: Guard, { generators }: Plan, now: number): number | null {
  const plan = generators.find(({ name }) => name === guard.generator.name)!;
  const lifetime = tokenLifetime(plan, now);
  if (plan.keys.configured) return null;
  const bare = !acceptsBareTokens(guard) ? 0 : lifetime === null ? null : now + lifetime;
  return plan.keys.retired.map(({ until }) => Math.ceil(until)).reduce(later, bare);
}

export function composeProviders(guards: Guard[], plan: Plan): Map<string, Provider> {
  const names = new Set([DEFAULT_PROVIDER, ...guards.map(({ settings }) => settings.provider)]);
  return new Map(
    [...names].map((name) => {
      const own = guards.filter(({ settings }) => settings.provider === name);
      return [
        name,
        {
          foreignTokensUntil: (now) =>
            own.map((guard) => foreignTokensUntil(guard, plan, now)).reduce(later, 0),
        },
      ];
    }),
  );
}
