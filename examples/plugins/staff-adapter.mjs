// A guard adapter: tokens come with a prefix, and only users of one email domain pass. Config:
//
//   guards: { staff: { adapter: { staff: { domain: example.com, prefix: staff_ } } } }

/** @type {import('tokenwright').Plugin} */
export default {
  adapters: {
    staff: ({ domain, prefix }) => ({
      fingerprint: true,
      parse: (presented) => (presented.startsWith(prefix) ? presented.slice(prefix.length) : presented),
      claims(draft) {
        draft.claims.staff = true;
      },
      validate: ({ claims }) => claims.staff === true || 'expected a staff token',
      async findUser({ stored }) {
        const user = await stored();
        return user?.email.toLowerCase().endsWith(`@${domain}`) ? user : undefined;
      },
    }),
  },
};
