const INTRODUCTION = `# Settings

<!-- Generated from src/config/schema by \`npm run generate\`. -->

Every setting of \`tokenwright.yaml\`. [Configuration](configuration.md) covers the file itself and the environment.
A length of time is seconds or [a phrase](tokens.md#expiry) such as \`15 minutes\`.
`;

const branchesOf = (schema) =>
  (schema.anyOf ?? [schema]).flatMap((each) => (each.anyOf ? branchesOf(each) : each));

/** The settings directly under this one, with their paths. */
function childrenOf(path, schema) {
  return branchesOf(schema).flatMap(({ properties = {}, items, additionalProperties, required = [] }) => [
    ...Object.entries(properties).map(([name, child]) => [`${path}.${name}`, child, required.includes(name)]),
    ...(items ? childrenOf(`${path}[]`, items) : []),
    ...(typeof additionalProperties === 'object' ? childrenOf(`${path}.NAME`, additionalProperties) : []),
  ]);
}

function rowsOf(path, schema, required = false) {
  const children = childrenOf(path, schema).flatMap((child) => rowsOf(...child));
  if (!schema.description) return children;
  const hasDefault = schema.default !== undefined && JSON.stringify(schema.default) !== '{}';
  const fallback = required ? 'required' : hasDefault ? `\`${JSON.stringify(schema.default)}\`` : '';
  const choices = schema.enum ? ` One of ${schema.enum.map((each) => `\`${each}\``).join(', ')}.` : '';
  return [`| \`${path}\` | ${fallback} | ${schema.description}${choices} |`, ...children];
}

export function settingsReference(jsonSchema) {
  const sections = Object.entries(jsonSchema.properties)
    .filter(([name]) => name !== '$schema')
    .map(([name, schema]) =>
      [
        `## ${name}`,
        '',
        '| Setting | Default | Meaning |',
        '| --- | --- | --- |',
        ...rowsOf(name, schema),
        '',
      ].join('\n'),
    );
  return [INTRODUCTION, ...sections].join('\n');
}
