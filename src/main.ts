#!/usr/bin/env node
import { runCli } from './cli/program.js';

const status = await runCli(process.argv);
// A plugin may hold a timer or a socket, so the process exits itself, once its output is written.
process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
