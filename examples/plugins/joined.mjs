// A mutator: a list travels as one string. Config:
//
//   generators: { services: { mutators: { roles: { joined: "," } } } }

/** @type {import('tokenwright').Plugin} */
export default {
  mutators: {
    joined: (separator = ' ') => ({
      serialize: (list) => [list].flat().join(String(separator)),
      unserialize: (text) => String(text).split(String(separator)),
    }),
  },
};
