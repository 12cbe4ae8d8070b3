"""The bundled configs, for `hydra.initialize_config_module("mse.conf")`."""
