// A signer: the private key stays in another service, as it would in a KMS. Config:
//
//   generators:
//     services:
//       algo: ES256
//       key: { verification: "file:public.pem" }
//       signer: { remote: { url: "https://kms.example.com/sign" } }

/** @type {import('tokenwright').Plugin} */
export default {
  signers: {
    remote: ({ url }) => ({
      async sign(signingInput) {
        const response = await fetch(url, {
          method: 'POST',
          body: signingInput,
          signal: AbortSignal.timeout(3000),
        });
        if (!response.ok) throw new Error(`the signing service answered ${response.status}`);
        return new Uint8Array(await response.arrayBuffer());
      },
    }),
  },
};
