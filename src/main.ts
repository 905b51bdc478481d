#!/usr/bin/env node
import { setFlagsFromString } from 'node:v8';
import { runCli } from './cli/program.js';

// On a machine with much memory, V8 lets the heap reach four times its live size before it collects.
setFlagsFromString('--heap-growing-percent=30');

const status = await runCli(process.argv);
// A plugin may hold a timer or a socket, so the process exits itself, once its output is written.
process.stdout.write('', () => process.stderr.write('', () => process.exit(status)));
