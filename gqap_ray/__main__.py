from gqap_ray.cli import main

main()
