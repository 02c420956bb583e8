$schema: https://json-schema.org/draft/2020-12/schema
description: The workflow's configuration, after null entries are removed and numbers are parsed.
type: object
additionalProperties: false
required: [name, seed, "n", replicates, alpha, radius]
properties:
  name: {$ref: "#/$defs/name"}
  seed: {type: integer, minimum: 0}
  "n": {$ref: "#/$defs/sizes"}
  replicates: {$ref: "#/$defs/replicates"}
  alpha: {$ref: "#/$defs/alpha"}
  warm_scale: {$ref: "#/$defs/positive"}
  radius: {$ref: "#/$defs/radius"}
  df: {$ref: "#/$defs/positive"}
  contamination: {$ref: "#/$defs/minority"}
  monte_carlo_draws: {type: integer, minimum: 1000}
  only: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
  further_replicates: {type: boolean}
  settings:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [p, k]
      properties:
        p: {$ref: "#/$defs/size"}
        k: {$ref: "#/$defs/count"}
        spikes: {$ref: "#/$defs/positives"}
        floor: {$ref: "#/$defs/positive"}
        eigenvalues: {$ref: "#/$defs/positives"}
        power_law: {$ref: "#/$defs/positive"}
        geometric: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
        rotate: {type: boolean}
        radius: {$ref: "#/$defs/radius"}
        df: {$ref: "#/$defs/positive"}
        contamination: {$ref: "#/$defs/minority"}
        "n": {$ref: "#/$defs/sizes"}
        replicates: {$ref: "#/$defs/replicates"}
        alpha: {$ref: "#/$defs/alpha"}
        warm_scale: {$ref: "#/$defs/positive"}
        methods: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
        figure: {$ref: "#/$defs/name"}
  methods:
    type: object
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [estimator]
      properties:
        estimator: {type: string}
        args: {type: object}
        label: {type: string}
        skip: {type: array, items: {type: string}}
  failures:
    type: object
    additionalProperties: false
    required: [setting, replicates]
    properties:
      setting: {type: string}
      replicates: {$ref: "#/$defs/size"}
  resources:
    type: object
    additionalProperties: false
    required: ["n", p, k3_at, long_n, kendall_n]
    properties:
      "n": {type: integer, minimum: 8}
      p: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 4}}
      k3_at: {type: integer, minimum: 4}
      long_n: {type: integer, minimum: 8}
      kendall_n: {$ref: "#/$defs/sizes"}
      kendall_sampled_from: {$ref: "#/$defs/count"}
      tradeoff_setting: {type: string}
  genomics:
    type: object
    additionalProperties: false
    required: [k, warm_scales, tuning_cells, power_tol, kendall_limit]
    properties:
      k: {$ref: "#/$defs/count"}
      target_sum: {$ref: "#/$defs/total"}
      warm_scales: {$ref: "#/$defs/positives"}
      tuning_cells: {type: integer, minimum: 20}
      power_tol: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      kendall_limit:
        type: object
        additionalProperties: false
        required: [mb, seconds]
        properties:
          mb: {$ref: "#/$defs/positive"}
          seconds: {$ref: "#/$defs/positive"}
      datasets:
        type: object
        propertyNames: {$ref: "#/$defs/name"}
        additionalProperties:
          type: object
          additionalProperties: false
          dependentRequired: {url: [sha256], sha256: [url], bytes: [url]}
          properties:
            path: {type: string}
            url: {type: string, pattern: "^https?://", description: an http or https address}
            sha256: {type: string, pattern: "^[0-9a-fA-F]{64}$", description: 64 hex digits}
            bytes: {$ref: "#/$defs/count"}
            bundled: {const: true}
            simulate:
              type: object
              additionalProperties: false
              required: [cells]
              properties:
                cells: {type: integer, minimum: 50}
                genes: {type: integer, minimum: 50}
            preprocess: {enum: [lognorm, none]}
            target_sum: {$ref: "#/$defs/total"}
            layer: {type: string}
            raw: {type: boolean}
            genome: {type: string}
            test_cells: {type: integer, minimum: 4}
            test_fraction: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
            methods:
              type: array
              minItems: 1
              uniqueItems: true
              items: {enum: [eca_disjoint, eca_overlapping, spatial_sign, kendall, sketch]}
  theory:
    type: object
    additionalProperties: false
    required: [replicates, adaptivity_n]
    properties:
      replicates: {$ref: "#/$defs/size"}
      adaptivity_n: {type: integer, minimum: 100}
  benchmark:
    type: object
    additionalProperties: false
    required: [cells, repeats, budget_seconds, large_repeats, genes, top_genes, k, cores]
    properties:
      cells: {type: integer, minimum: 500}
      repeats: {$ref: "#/$defs/count"}
      budget_seconds: {$ref: "#/$defs/positive"}
      large_cells: {type: integer, minimum: 500}
      large_repeats: {$ref: "#/$defs/count"}
      genes: {type: integer, minimum: 200}
      top_genes: {type: integer, minimum: 100}
      k: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
      cores: {$ref: "#/$defs/count"}
      peers_python: {type: string}
  plots:
    type: object
    additionalProperties: false
    properties:
      formats: {type: array, minItems: 1, uniqueItems: true, items: {enum: [png, pdf, svg, tiff]}}
      dpi: {type: integer, minimum: 30, maximum: 1200}
      width: {type: number, minimum: 3, maximum: 30}
      panel_height: {type: number, minimum: 1.5, maximum: 15}
      font: {type: string}
      font_size: {type: number, minimum: 4, maximum: 24}
      methods:
        type: [array, object]
        minItems: 1
        items: {type: string}
        additionalProperties: {type: array, minItems: 1, items: {type: string}}
  tables:
    type: object
    additionalProperties: false
    required: [k, splits, methods, datasets]
    properties:
      k: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
      splits: {$ref: "#/$defs/size"}
      methods: {type: array, minItems: 1, uniqueItems: true, items: {type: string}}
      datasets:
        type: object
        propertyNames: {$ref: "#/$defs/name"}
        additionalProperties:
          type: object
          additionalProperties: false
          dependentRequired: {read: [path]}
          properties:
            bundled: {enum: [iris, wine, breast_cancer, diabetes, digits]}
            path: {type: string}
            read: {type: object}
            transform: {enum: [log, differences, log_returns]}
            scale: {enum: [none, standard, robust]}
            block: {$ref: "#/$defs/count"}
            k: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/count"}}
$defs:
  name:
    type: string
    pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}(?![\\s\\S])"
    description: >-
      usable as a file name: up to 64 letters, digits, '_', '-' or '.', the first a letter or digit
  count: {type: integer, minimum: 1}
  size: {type: integer, minimum: 2}
  sizes: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/size"}}
  positive: {type: number, exclusiveMinimum: 0}
  positives: {type: array, minItems: 1, items: {$ref: "#/$defs/positive"}}
  total:
    type: [number, string]
    exclusiveMinimum: 0
    pattern: "^median(?![\\s\\S])"
    description: a positive number or 'median'
  minority: {type: number, minimum: 0, exclusiveMaximum: 0.5}
  alpha: {type: number, exclusiveMinimum: 0.5, exclusiveMaximum: 1}
  radius: {enum: [f, gaussian, t, log_cauchy]}
  replicates:
    type: [integer, object]
    minimum: 1
    propertyNames: {pattern: "^(default|[0-9]+)$", description: a sample size or 'default'}
    additionalProperties: {$ref: "#/$defs/count"}
