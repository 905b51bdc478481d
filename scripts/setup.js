// Makes a fresh clone runnable: installs when the lock file has changed, then builds.
import { digestOf, run, stampIs } from './project.js';

// `npm ci` builds too, through the `prepare` script.
if (stampIs('node_modules/.installed', digestOf('package-lock.json'))) await import('./build.js');
else run('npm', ['ci', '--include=dev', '--ignore-scripts=false', '--no-audit', '--no-fund']);
