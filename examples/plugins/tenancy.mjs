// A claim step and a constraint. Config:
//
//   plugins: [{ path: ./tenancy.mjs, options: { claim: tenant } }]
//   generators: { users: { claims: [{ tenantFromEmail: { fallback: public } }] } }
//   validators: { acme: [{ inTenant: acme.example }] }

/** @type {import('tokenwright').PluginModule<{ claim?: string }>} */
export default ({ claim = 'tenant' }) => ({
  claimSteps: {
    tenantFromEmail:
      ({ fallback } = {}) =>
      (draft) => {
        draft.claims[claim] = draft.user?.email.split('@')[1].toLowerCase() ?? fallback;
      },
  },
  constraints: {
    inTenant(tenant) {
      // Thrown here, this stops start-up, or gives a request with an inline constraint a 400.
      if (typeof tenant !== 'string') throw new Error("takes a tenant's name");
      return {
        check: ({ claims }) =>
          claims[claim] === tenant || {
            claim,
            message: `expected the tenant ${tenant}, found ${claims[claim]}`,
          },
      };
    },
  },
});
